"""Travel times through the day, and the times at which a rule holds."""
