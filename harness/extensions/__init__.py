"""All that is beyond the paper."""
