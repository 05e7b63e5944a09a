"""The guided set-up, and backups."""
