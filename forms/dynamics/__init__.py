"""The form of all models that are written as dynamics. `form` chooses a method, by the `options` and the `calendar`."""
