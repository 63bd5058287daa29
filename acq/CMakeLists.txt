rd_folder(USES rd_dsp rd_hw rd_proto)
