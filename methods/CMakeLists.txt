rd_folder(USES rd_acq)
# The engine finds a method by its name, through rd_method_at alone.
target_link_libraries(rd_acq INTERFACE rd_methods)

# The rigs that `init` writes: steady/rig.yaml becomes STEADY_RIG, in steady_rig.inc.
file(GLOB rigs CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} */rig.yaml)
foreach(rig ${rigs})
    string(REPLACE /rig.yaml _rig name ${rig})
    rd_embed(rd_methods ${name} ${CMAKE_CURRENT_SOURCE_DIR}/${rig})
endforeach()
