"""The files of DPC, JHU and Google, and where to download them."""
