"""What is controlled: laws, jobs, the state-space language and the models."""
