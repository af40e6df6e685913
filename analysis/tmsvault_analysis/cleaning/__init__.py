"""From raw TMS-EEG trials to cleaned epochs."""
