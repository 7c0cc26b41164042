#pragma once

#include "storage/base/input_buffer.hpp"

namespace shoal {

/// The unpacked bytes if `stored` starts as gzip or zstd does, and otherwise `stored` itself.
/// Joined streams are read to the last one. A stream that is cut short or damaged fails when that is reached.
Result<InputBuffer> unpack(InputBuffer stored);

/// One deflate stream with no header, as in an Avro file's block. What follows it is passed over.
InputBuffer inflate_raw(InputBuffer packed);

}  // namespace shoal
