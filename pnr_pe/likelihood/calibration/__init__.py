"""The uncertainty of the detectors' calibration."""
