rd_folder(USES rd_base rd_dsp rd_rheo rd_hw rd_proto)
