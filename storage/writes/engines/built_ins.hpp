#pragma once

#include <shoal/extensions.hpp>

namespace shoal {

inline constexpr const char* default_engine = "rocksdb";

Result<std::unique_ptr<Engine>> open_rocksdb_engine(const std::string& folder);
Result<std::unique_ptr<Engine>> open_memory_engine(const std::string& folder);

/// An application's engines and transforms, and the built-in ones whose names it has not taken.
Extensions with_built_ins(Extensions extensions);

/// Whether that name means Shoal's own RocksDB engine. An application may have given it to one of its own.
bool is_built_in_rocksdb(const Extensions& extensions, std::string_view name);

/// Each fails with `invalid`, and the nearest names.
Result<const EngineFactory*> find_engine(const Extensions& extensions, std::string_view name);
Result<const TransformFunction*> find_transform(const Extensions& extensions, std::string_view name);

}  // namespace shoal
