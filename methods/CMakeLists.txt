rd_folder(USES rd_acq)
# The engine finds a method by its name, through rd_method_at alone.
target_link_libraries(rd_acq INTERFACE rd_methods)

# The rigs that `init` writes: steady/rig.yaml becomes STEADY_RIG, in steady_rig.inc. Likewise drives.
file(GLOB rigs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */rig.yaml */drives.yaml)
foreach(rig ${rigs})
    string(REGEX REPLACE "/(.*)\\.yaml" "_\\1" name ${rig})
    rd_embed(rd_methods ${name} ${CMAKE_CURRENT_SOURCE_DIR}/${rig})
endforeach()
