rd_folder(USES rd_settings PACKAGES gsl)
