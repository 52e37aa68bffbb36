"""What the terminal, the report and the features share to show a result."""
