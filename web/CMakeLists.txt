# Makes generated/<name>.inc, which `target` includes, of the files that follow.
function(rd_embed target name)
    set(output ${PROJECT_BINARY_DIR}/generated/${name}.inc)
    set(script ${CMAKE_CURRENT_FUNCTION_LIST_DIR}/embed.cmake)
    add_custom_command(OUTPUT ${output} DEPENDS ${script} ${ARGN} VERBATIM
        COMMAND ${CMAKE_COMMAND} -DOUTPUT=${output} "-DFILES=${ARGN}" -P ${script})
    target_sources(${target} PRIVATE ${output})
endfunction()

find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3, from Debian's libjs-chart.js")
file(GLOB shared_scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/shared/*.js)
rd_embed(rd_formats page_head ${CMAKE_CURRENT_LIST_DIR}/head.html)
rd_embed(rd_formats page_style ${CMAKE_CURRENT_LIST_DIR}/style.css)
rd_embed(rd_formats page_script ${CHART_JS} ${shared_scripts})
rd_embed(rd_formats report_script ${CMAKE_CURRENT_LIST_DIR}/report.js)

pkg_check_modules(libsodium REQUIRED IMPORTED_TARGET GLOBAL libsodium)
target_link_libraries(rd_formats PUBLIC PkgConfig::libsodium)
