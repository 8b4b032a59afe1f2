"""Read any table: its bytes, its rows, and what its columns hold."""
