"""Policy types, thresholds and the renewal evaluators."""
