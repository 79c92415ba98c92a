"""The Import dialog: a laboratory's frames and masks, prepared in view."""
