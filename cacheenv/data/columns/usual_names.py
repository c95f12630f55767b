"""The usual names of each kind of file's columns, simplified. Those after a "|" count only if none
before it is there."""

_CLOCK = "optime | relativeunix | utctimestamp | timelocal"
_LATITUDE, _LONGITUDE = "latitude | lat", "longitude | lon | lng | long"

TRACE = {
    "item": "item itemid object objectid obj objid content contentid movie movieid video videoid "
    "fileid key cachekey url uri lbn lba | file filename path page resource asset assetid film "
    "product productid track trackid song songid block blockid itemname contentname title "
    "| venueid | poiid | placeid | locationid | photoid | articleid | newsid | requesturi | id",
    "time": "time timestamp ts datetime unixtime epoch requesttime reqtime eventtime clocktime "
    f"arrivaltime timestampms timems | t seconds milliseconds createdat requestedat | {_CLOCK}",
    "date": "date",
    "user": "user userid uid client clientid ue ueid | username customer customerid subscriber "
    "subscriberid device deviceid clientip ip | remoteaddr",
    "size": "size objsize objectsize itemsize filesize contentsize sizebytes | bytes contentlength "
    "| videosize | valuesize | responsesize | bodybytessent | bytessent",
    "count": "opcount",
    "cell": "cell cellid bs bsid sbs sbsid basestation basestationid | station stationid siteid",
    "rating": "rating",
    "latitude": _LATITUDE,
    "longitude": _LONGITUDE,
    "x": "",  # in a trace these may be a map's tiles, so they count only if they are chosen
    "y": "",
}
SITES = {
    "latitude": "latitude lat | sitelatitude sitelat celllat latdd",
    "longitude": "longitude lon lng long | sitelongitude sitelon celllon londd",
    "x": "x easting | posx xpos xcoord",
    "y": "y northing | posy ypos ycoord",
}
TRAJECTORIES = {
    "frame": "frame frameid framenumber frameno | step",
    "time": f"time timestamp t | datetime | ts | unixtime | epoch | timestep | {_CLOCK}",
    "date": "date",
    "person": "person personid pedestrian pedestrianid ped pedid agent agentid track trackid "
    "user userid | vehicleid | vehicle | taxiid | taxi | cabid | cab | carid | busid | driverid "
    "| nodeid | node | ueid | deviceid | uid | trajectoryid | trajid | tripid | id",
    "latitude": f"{_LATITUDE} | gpslatitude | gpslat",
    "longitude": f"{_LONGITUDE} | gpslongitude | gpslon",
    "x": SITES["x"],
    "y": SITES["y"],
}
