"""What the notebooks and the site need beyond the library. Install the ``book`` extra for it."""
