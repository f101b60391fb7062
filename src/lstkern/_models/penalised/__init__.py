"""Penalised LST: elastic nets on masks, and the search for the mask and the penalty."""
