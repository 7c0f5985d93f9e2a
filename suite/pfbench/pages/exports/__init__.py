"""What a reader takes away: figures for a journal, citations and summaries."""
