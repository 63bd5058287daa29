find_program(PROTOC_C protoc-c REQUIRED)
pkg_check_modules(libprotobuf-c REQUIRED IMPORTED_TARGET GLOBAL libprotobuf-c)

set(generated ${PROJECT_BINARY_DIR}/generated/proto)
file(MAKE_DIRECTORY ${generated})
file(GLOB schemas CONFIGURE_DEPENDS *.proto)
list(TRANSFORM schemas REPLACE ".*/(.*)\\.proto" "${generated}/\\1.pb-c.c" OUTPUT_VARIABLE sources)

add_custom_command(
    OUTPUT ${sources} ${generated}/fields.inc
    COMMAND ${PROTOC_C} --proto_path=${CMAKE_CURRENT_SOURCE_DIR} --c_out=${generated} ${schemas}
    COMMAND ${CMAKE_COMMAND} -DOUTPUT=${generated}/fields.inc
            -P ${CMAKE_CURRENT_SOURCE_DIR}/fields.cmake
    DEPENDS ${schemas} fields.cmake)
add_library(rd_proto STATIC ${sources} reflection.c)
target_link_libraries(rd_proto PUBLIC m PkgConfig::libprotobuf-c)
