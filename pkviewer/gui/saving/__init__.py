"""Taking results elsewhere: saving, exporting and copying."""
