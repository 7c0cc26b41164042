# Usage: cmake -DCAPNP=... -DROOT=... -DNAME=... -DOUTPUT=... -P generate.cmake
#
# Compiles the schema ROOT/shoal/NAME into OUTPUT/shoal. A file that comes out the same is left alone, so an
# edit to one schema does not rebuild the users of all the others.

set(staging ${OUTPUT}/staging)
file(MAKE_DIRECTORY ${staging} ${OUTPUT}/shoal)
execute_process(COMMAND ${CAPNP} compile -oc++:${staging} --src-prefix=${ROOT} -I${CMAKE_CURRENT_LIST_DIR}/api
                        ${ROOT}/shoal/${NAME} COMMAND_ERROR_IS_FATAL ANY)
foreach(extension h c++)
  file(COPY_FILE ${staging}/shoal/${NAME}.${extension} ${OUTPUT}/shoal/${NAME}.${extension} ONLY_IF_DIFFERENT)
endforeach()
