# The Redis gateway, and the security of all three.

if(SHOAL_BUILD_TESTS)
  foreach(name redis redis_clients event_loops native service permissions machines membership)
    shoal_interop_test(${name})
  endforeach()
endif()
