"""Signal modality by collaborative adaptive filters: arrays in, arrays out."""
