"""What a feature must provide, and what it is handed."""
