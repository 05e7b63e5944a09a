"""The stored trips as their owner reads and corrects them."""
