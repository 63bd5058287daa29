find_program(PROTOC_C protoc-c REQUIRED)
pkg_check_modules(libprotobuf-c REQUIRED IMPORTED_TARGET GLOBAL libprotobuf-c)

set(generated ${PROJECT_BINARY_DIR}/generated/proto)
file(MAKE_DIRECTORY ${generated})

add_custom_command(
    OUTPUT ${generated}/rheodaq.pb-c.c ${generated}/fields.inc
    COMMAND ${PROTOC_C} --c_out=${generated} rheodaq.proto
    COMMAND ${CMAKE_COMMAND} -DOUTPUT=${generated}/fields.inc -P fields.cmake
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    DEPENDS rheodaq.proto fields.cmake)
add_library(rd_proto STATIC ${generated}/rheodaq.pb-c.c reflection.c)
target_link_libraries(rd_proto PUBLIC m PkgConfig::libprotobuf-c)
