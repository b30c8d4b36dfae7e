"""The driver, its step-size control, steppers and observers."""
