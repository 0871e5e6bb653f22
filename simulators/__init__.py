"""A slope with known truth, and devices that speak their wire protocols."""
