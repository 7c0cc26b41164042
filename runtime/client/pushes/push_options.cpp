#include "runtime/client/pushes/push_options.hpp"

#include <shoal/errors.hpp>

#include "actors/catalog/as_of.hpp"
#include "runtime/client/file_options.hpp"
#include "storage/objects/object_store.hpp"

namespace shoal {
namespace {

constexpr std::uint64_t push_rate_min = 1000;

/// Of options' names, each with whether it is set. Empty if none is.
std::string_view first_set(std::initializer_list<std::pair<std::string_view, bool>> options) {
  for (const auto& [name, is_set] : options) {
    if (is_set) return name;
  }
  return {};
}

Result<> check_incremental(wire::Push::Reader request, const BuildStep& step, const PushCaller& caller) {
  if (!request.getIncremental()) {
    const auto stray = first_set({{"delete_if", request.getDeleteIf().size() > 0},
                                  {"delete_keys", !caller.keys_file.empty()},
                                  {"base", request.getBase() != 0}});
    return stray.empty() ? Result<>() : invalid("`{}` is for a push with `incremental`", stray);
  }
  const auto stray = first_set({{"from", request.getFrom().size() > 0},
                                {"whole", request.getWhole()},
                                {"searchable", request.getBuilding().getSearchable()}});
  if (!stray.empty())
    return invalid(
        "`incremental` takes changed records for a read-only or hybrid store, so it cannot have `{}`", stray);
  if (!step.schema.is_empty())
    return invalid("`incremental` keeps the live version's schema.\nTo change it, push all the records.");
  return {};
}

Result<> check_finished_build(wire::Push::Reader request, const BuildStep& step) {
  const std::string from = request.getFrom();
  if (!step.job->paths.empty())
    return invalid("`from` takes the place of files, so {} is one too many", quote(step.job->paths.front()));
  const std::string_view for_reading = first_file_option(request.getReading());
  const auto building = request.getBuilding();
  const auto schema = request.getSerialization();
  const auto stray =
      first_set({{"key", !step.reader.key.empty()},
                 {"on_duplicate", step.build.on_duplicate != DuplicatePolicy::refuse},
                 {"compress", building.getCompress() != wire::VersionOptions::Compression::UNSTATED},
                 {for_reading, !for_reading.empty()},
                 {"memory", building.getMemory() != 0},
                 {"schema", schema.getSchema().size() > 0},
                 {"serializer", schema.getSerializer().size() > 0},
                 {"message", schema.getMessage().size() > 0},
                 {"key_schema", schema.getKeySchema().size() > 0},
                 {"key_serializer", schema.getKeySerializer().size() > 0},
                 {"key_message", schema.getKeyMessage().size() > 0},
                 {"compress_tuples", step.schema.compressed.has_value()}});
  if (!stray.empty()) return invalid("`{}` is for `BuildVersion`: `from` takes a build as it is", stray);
  if (!is_folder_url(from)) return check_build_url(from);
  if (is_folder(from)) return {};
  return invalid(
      "`from` {} is not a folder.\nIt takes one that `BuildVersion` made, or a URL. To push a file, leave "
      "out `from`.",
      quote(from));
}

Result<> check_push_source(wire::Push::Reader request, const BuildStep& step, const PushCaller& caller) {
  if (request.getCredentials().size() > 0 && is_folder_url(as_view(request.getFrom()))) {
    return invalid(
        "`credentials` is for `from` with a URL.\nFiles at a URL are read with the credentials that the "
        "environment gives.");
  }
  if (request.getFrom().size() > 0) return check_finished_build(request, step);
  if (!step.job->paths.empty() || step.job->batches || !caller.keys_file.empty()) return {};
  return invalid("there is no file to read.\nGive some, or a finished build with `from`.");
}

Result<> read_as_of(wire::Push::Reader request, PushRequest& terms) {
  const std::string_view text = as_view(request.getAsOf());
  terms.keep_writes = request.getKeepWrites();
  if (text.empty()) return {};
  if (terms.keep_writes)
    return invalid("`keep_writes` takes over the live version's as-of time, so it cannot have `as_of`");
  if (is_as_of_now(request)) return {};
  SHOAL_LET(time, parse_as_of(text));
  terms.as_of = time;
  return {};
}

}  // namespace

bool is_as_of_now(wire::Push::Reader request) {
  return as_view(request.getAsOf()) == "now";
}

Result<PushRequest> read_push_options(wire::Push::Reader request, const BuildStep& step,
                                      const PushCaller& caller) {
  SHOAL_TRY(check_users_store_name(as_view(request.getStore())));
  SHOAL_TRY(check_incremental(request, step, caller));
  SHOAL_TRY(check_push_source(request, step, caller));
  if (request.getRate() != 0 && request.getRate() < push_rate_min)
    return invalid("`rate` is bytes a second, and at least 1KB");
  PushRequest terms{.id = caller.id,
                    .store = request.getStore(),
                    .keep = request.getKeep(),
                    .version = request.getVersion(),
                    .swap = request.getSwap(),
                    .force = request.getForce(),
                    .rate = request.getRate(),
                    .searchable = request.getBuilding().getSearchable(),
                    .hybrid = request.getHybrid()};
  SHOAL_LET(forms, read_form_names(request.getForms()));
  terms.forms = std::move(forms);
  if (request.getBuilding().getCompress() != wire::VersionOptions::Compression::UNSTATED)
    terms.compress = step.build.compress;
  SHOAL_TRY(read_as_of(request, terms));
  if (request.getReplicas().size() == 0) return terms;
  SHOAL_LET(replication, Replication::parse(as_view(request.getReplicas())));
  terms.replication = replication;
  return terms;
}

}  // namespace shoal
