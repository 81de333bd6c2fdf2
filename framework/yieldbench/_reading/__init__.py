"""From price files to markets."""
