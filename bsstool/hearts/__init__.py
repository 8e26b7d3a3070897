"""The atrial and the foetal rhythm, sought in what a cleaning leaves of an ECG."""
