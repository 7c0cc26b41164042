#include "storage/writes/engines/built_ins.hpp"

#include <shoal/errors.hpp>
#include "storage/base/text.hpp"
#include "storage/writes/searchable/searchable_engine.hpp"
#include "storage/writes/transforms.hpp"

namespace shoal {
namespace {

template <class Table>
Result<const typename Table::mapped_type*> find_named(const Table& table, std::string_view what,
                                                      std::string_view name) {
  if (const auto found = table.find(name); found != table.end()) return &found->second;
  std::vector<std::string> known;
  known.reserve(table.size());
  for (const auto& entry : table) known.push_back(entry.first);
  return invalid("there is no {} {}.{}\nThis node has {}.", what, quote(name), suggest_nearest(name, known),
                 join(known, ", "));
}

}  // namespace

Extensions with_built_ins(Extensions extensions) {
  extensions.engines.emplace(default_engine, open_rocksdb_engine);
  extensions.engines.emplace("memory", open_memory_engine);
  extensions.engines["searchable"] = [](const std::string& folder) {
    return SearchableEngine::open(folder, FieldRule::members, searchable_partitions_default);
  };
  extensions.transforms.emplace("append", append_to_list);
  extensions.transforms.emplace("sublist", take_sublist);
  extensions.transforms.emplace("fields", project_fields);
  extensions.transforms.emplace("merge", merge_patch);
  extensions.transforms.emplace("increment", increment);
  return extensions;
}

bool is_built_in_rocksdb(const Extensions& extensions, std::string_view name) {
  const auto found = extensions.engines.find(name);
  if (found == extensions.engines.end()) return false;
  const auto* function = found->second.target<decltype(&open_rocksdb_engine)>();
  return function != nullptr && *function == &open_rocksdb_engine;
}

Result<const EngineFactory*> find_engine(const Extensions& extensions, std::string_view name) {
  return find_named(extensions.engines, "engine", name);
}

Result<const TransformFunction*> find_transform(const Extensions& extensions, std::string_view name) {
  return find_named(extensions.transforms, "transform", name);
}

}  // namespace shoal
