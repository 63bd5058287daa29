set(live_scripts feed.js health.js live.js)
list(TRANSFORM live_scripts PREPEND ${CMAKE_CURRENT_LIST_DIR}/)
rd_embed(rd_transport live_script ${live_scripts})
