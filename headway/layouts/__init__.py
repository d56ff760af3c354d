"""headway layout: speeds that fit a track to its slot."""
