"""The probe family."""
