"""What a recording holds before and after a cleaning, measured apart from that cleaning."""
