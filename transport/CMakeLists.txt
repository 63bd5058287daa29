rd_folder(USES rd_base rd_proto rd_formats PACKAGES libzmq libmicrohttpd)
