// The calls of <shoal/arrow.hpp> that take rows into stores.

#include <shoal/arrow.hpp>

#include <shoal/errors.hpp>
#include "actors/routing/writable_store.hpp"
#include "runtime/client/push_records.hpp"
#include "runtime/client/record_load.hpp"
#include "runtime/client/standalone_build.hpp"
#include "storage/arrow/arrow_source.hpp"
#include "storage/build/file_build.hpp"

namespace shoal {
namespace {

Result<std::shared_ptr<ArrowSource>> take_rows(ArrowArrayStream& rows) {
  SHOAL_LET(source, import_stream(rows, "the stream"));
  return std::shared_ptr<ArrowSource>(std::move(source));
}

}  // namespace

Result<std::uint64_t> push_arrow(const Client& client, std::string_view store, ArrowArrayStream& rows,
                                 const PushOptions& options) {
  SHOAL_LET(batches, take_rows(rows));
  return push_records(Session::of(client), store, {}, std::move(batches), options);
}

Result<std::uint64_t> build_arrow(const std::string& destination, ArrowArrayStream& rows,
                                  const PushOptions& options) {
  SHOAL_LET(batches, take_rows(rows));
  ReaderOptions reading = reader_options_of(options);
  reading.batches = std::move(batches);
  BuildOptions building = build_options_of(options);
  building.partitions = standalone_partitions(building.layout);
  SHOAL_LET(report, StandaloneBuild{destination}.run([&](const std::string& folder, bool durable) {
    building.durable = durable;
    return build_from_files({}, reading, folder, building);
  }));
  return report.manifest.records();
}

Result<std::uint64_t> load_arrow(const Client& client, std::string_view store, ArrowArrayStream& rows,
                                 const std::string& key) {
  SHOAL_LET(batches, take_rows(rows));
  SHOAL_TRY(check_users_store_name(store));
  Session& session = Session::of(client);
  SHOAL_LET(state, session.describe());
  SHOAL_TRY(WritableStore::find(state.catalog, std::string(store)));
  const RecordLoad load{.store = std::string(store),
                        .reader = {.key = key, .batches = std::move(batches)},
                        .with_session = [&](const RecordLoad::SessionWork& work) { return work(session); },
                        .send = [&](const Message<wire::Write>& write) { return session.ask(write); }};
  return load.run(state);
}

}  // namespace shoal
