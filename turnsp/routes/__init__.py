"""The result types, their measures and their exports."""
