find_program(PROTOC_C protoc-c REQUIRED)

set(generated ${PROJECT_BINARY_DIR}/generated/proto)
file(MAKE_DIRECTORY ${generated})

add_custom_command(
    OUTPUT ${generated}/rheodaq.pb-c.c ${generated}/rheodaq.pb-c.h ${generated}/fields.inc
    COMMAND ${PROTOC_C} --c_out=${generated} rheodaq.proto
    COMMAND ${CMAKE_COMMAND} -DOUTPUT=${generated}/fields.inc -P fields.cmake
    WORKING_DIRECTORY ${CMAKE_CURRENT_SOURCE_DIR}
    DEPENDS rheodaq.proto fields.cmake)
rd_folder(USES rd_base PACKAGES libprotobuf-c jansson)
target_sources(rd_proto PRIVATE ${generated}/rheodaq.pb-c.c)
