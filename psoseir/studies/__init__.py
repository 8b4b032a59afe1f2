"""What users ask for: a module or a folder for each verb."""
