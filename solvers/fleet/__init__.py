"""What a policy means for machines in service, from their present states."""
