"""One reader for each family of formats.

Its generator `contents_of(file, path)` yields the file's entries once, from the headers alone. They can be
decoded until the generator resumes.
"""
