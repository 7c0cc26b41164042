#include "runtime/client/push_records.hpp"

#include <shoal/errors.hpp>
#include "actors/catalog/schema_rules.hpp"
#include "runtime/client/push_base.hpp"
#include "runtime/client/push_request.hpp"
#include "runtime/client/scratch_folder.hpp"
#include "runtime/process/runtime.hpp"
#include "storage/build/file_build.hpp"

namespace shoal {
namespace {

DuplicatePolicy policy_for(PushOptions::OnDuplicate choice) {
  if (choice == PushOptions::OnDuplicate::first) return DuplicatePolicy::keep_first;
  return choice == PushOptions::OnDuplicate::last ? DuplicatePolicy::keep_last : DuplicatePolicy::refuse;
}

}  // namespace

ReaderOptions reader_options_of(const PushOptions& options) {
  return {.key = options.key, .format = options.format, .columns = options.columns};
}

BuildOptions build_options_of(const PushOptions& options) {
  return {.on_duplicate = policy_for(options.on_duplicate),
          .compress = options.compress,
          .layout = options.searchable ? BuildLayout::records : BuildLayout::chunks};
}

Result<std::uint64_t> push_records(Session& session, std::string_view store,
                                   const std::vector<std::string>& files,
                                   std::shared_ptr<ArrowSource> batches, const PushOptions& options) {
  SHOAL_TRY(check_users_store_name(store));
  const PushRequest request{.id = session.runtime().random(),
                            .store = std::string(store),
                            .swap = options.swap,
                            .force = options.force};
  SHOAL_LET(state, session.describe());
  SHOAL_TRY(request.check(*state.catalog));
  ReaderOptions reading = reader_options_of(options);
  reading.batches = std::move(batches);
  BuildOptions building = build_options_of(options);
  SHOAL_TRY(request.shape_build(*state.catalog, building));
  const auto found = PushBase::find(session, state, request.store);
  const std::optional<PushBase> base = found ? *found : std::nullopt;
  if (base) base->shape_build(building);
  SHOAL_LET(scratch, ScratchFolder::create({}));
  SHOAL_TRY(build_from_files(
      files, reading, scratch->path(), building,
      choose_for_push(state.catalog, request.store, building.layout != BuildLayout::chunks, {})));
  SHOAL_LET(patches, base ? base->compare(session, state, scratch->path(), scratch->path())
                          : std::optional<PatchSet>());
  SHOAL_LET(order, request.order(scratch->path(), PushRequest::Sharing::none, patches ? &*patches : nullptr));
  SHOAL_LET(pushed, session.push(order));
  return pushed->getVersion();
}

}  // namespace shoal
