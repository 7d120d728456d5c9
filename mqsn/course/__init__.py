"""The course's notebooks as files: where they are, and the student's own copy."""
