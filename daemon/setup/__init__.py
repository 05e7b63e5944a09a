"""The guided set-up, map downloads, the doctor's checks, and backups."""
