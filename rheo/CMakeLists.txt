rd_folder(USES rd_base PACKAGES gsl)
