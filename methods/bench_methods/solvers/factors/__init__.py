"""Common factors, and what they leave."""
