rd_folder(USES rd_transport PACKAGES libmicrohttpd libsodium)

find_file(CHART_JS chart.min.js PATHS /usr/share/javascript/chart.js REQUIRED
          DOC "Chart.js 3, from Debian's libjs-chart.js")
file(GLOB shared_scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/shared/*.js)
file(GLOB_RECURSE method_scripts CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/methods/*.js)
rd_embed(rd_web page_head ${CMAKE_CURRENT_LIST_DIR}/head.html)
rd_embed(rd_web page_style ${CMAKE_CURRENT_LIST_DIR}/style.css)
rd_embed(rd_web page_script ${CHART_JS} ${shared_scripts} ${method_scripts})
rd_embed(rd_web report_script ${CMAKE_CURRENT_LIST_DIR}/report.js)
file(GLOB live_scripts CONFIGURE_DEPENDS ${CMAKE_CURRENT_LIST_DIR}/live/*.js)
rd_embed(rd_web live_script ${live_scripts})
