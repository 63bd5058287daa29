rd_folder(USES m Threads::Threads PACKAGES gsl udunits)
