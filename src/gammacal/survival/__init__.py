"""A binary treatment, and an outcome that is a censored time to an event."""
