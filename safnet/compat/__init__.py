"""What only earlier formats need. Whatever acts on a run says so in a notice."""
