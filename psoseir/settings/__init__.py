"""What a user can set, from options, run files and Python alike. Imports nothing heavy."""
