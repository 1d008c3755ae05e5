"""The work behind each command, and the self-contained HTML page that tells of it."""
