"""One reader a format family. Each lists a file's contents from its headers, and decodes only on demand."""
