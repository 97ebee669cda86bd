"""What is priced: models, their parameters and named sets, and contracts."""
