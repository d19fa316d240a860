"""What a mission will cover and cost. `plan` and `check` both go by it."""
