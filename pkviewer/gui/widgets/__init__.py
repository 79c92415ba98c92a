"""Parts that any window can use: fields, pictures, plots and dialogs. None knows of the session."""
