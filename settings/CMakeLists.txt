rd_folder(USES rd_base PACKAGES yaml-0.1)
