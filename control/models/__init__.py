"""The bundled models, one file each, written as a user could write them. Start with `repair_replace`."""
