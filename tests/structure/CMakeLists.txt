# One C file includes every header, so that no name can have two meanings.
set(includes "")
foreach(folder ${RD_FOLDERS})
    file(GLOB_RECURSE headers CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR}
         ${PROJECT_SOURCE_DIR}/${folder}/*.h)
    list(TRANSFORM headers REPLACE ".+" "#include \"\\0\"\n")
    string(APPEND includes ${headers})
endforeach()
file(CONFIGURE OUTPUT every_header.c CONTENT "${includes}")
add_library(every_header OBJECT ${CMAKE_CURRENT_BINARY_DIR}/every_header.c)
target_link_libraries(every_header PRIVATE rd_cli)
add_dependencies(unit_tests every_header)
