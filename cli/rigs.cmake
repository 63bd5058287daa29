# Writes generated/rigs.inc for `init`: a row for each rig in examples/ that has a method's name.
file(GLOB rigs CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/examples/*.yaml)
set(rows "")
foreach(rig ${rigs})
    get_filename_component(method ${rig} NAME_WE)
    string(MAKE_C_IDENTIFIER ${method} stem)
    if(EXISTS ${PROJECT_SOURCE_DIR}/acq/methods/${stem}.c)
        rd_embed(rheodaq rig_${stem} ${rig})
        string(APPEND rows
               "{\"${method}\", (const unsigned char[]){\n#include \"rig_${stem}.inc\"\n}},\n")
    endif()
endforeach()
file(CONFIGURE OUTPUT ${PROJECT_BINARY_DIR}/generated/rigs.inc CONTENT "${rows}")
