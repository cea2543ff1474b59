"""The figures of single models. A module is named for its kind, and lists its drawings in `FIGURES`."""
