"""What only earlier releases need: old module paths, old formats and old digests."""
