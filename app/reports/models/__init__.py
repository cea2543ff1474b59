"""The words of single models. A module is named for its kind, and has `report(result)`."""
