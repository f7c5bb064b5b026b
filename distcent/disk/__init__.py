"""Local paths, writes that are all or nothing, and folders that go with their process."""
