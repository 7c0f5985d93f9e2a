"""Data: computed failure probabilities, studies, and the figures that the papers print."""
